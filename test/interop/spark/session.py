"""Runs each line of stdin, Python code as a JSON string, and answers with its last expression's value as a line of JSON."""

import ast
import json
import os
import sys
from functools import cache

import deltalake
import pandas
import polars
import pyarrow
import pyarrow.orc
import pyarrow.parquet
from pyspark.sql import SparkSession


@cache
def session():
    spark = (
        SparkSession.builder.master("local[1]")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.ui.enabled", False)
        .config("spark.ui.showConsoleProgress", False)
        .config("spark.sql.session.timeZone", "UTC")
        .config("spark.sql.shuffle.partitions", 1)
        .config("spark.driver.extraClassPath", os.environ["SPARK_LIBRARIES"])
        .config("spark.sql.extensions", "io.delta.sql.DeltaSparkSessionExtension")
        .config("spark.sql.catalog.spark_catalog", "org.apache.spark.sql.delta.catalog.DeltaCatalog")
        # The tables are tiny, so the time goes into compiling and scheduling.
        .config("spark.databricks.delta.snapshotPartitions", 1)
        .config("spark.sql.codegen.wholeStage", False)
        .config("spark.driver.extraJavaOptions", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
        .getOrCreate()
    )
    spark.sparkContext.setLogLevel("OFF")
    return spark


class LazySpark:
    """Java is slow to start, so it waits for the first test that needs it."""

    def __getattr__(self, name):
        return getattr(session(), name)


def run(code):
    names = {"spark": LazySpark(), "deltalake": deltalake, "pandas": pandas, "polars": polars, "pyarrow": pyarrow}
    *statements, last = ast.parse(code.strip()).body
    exec(compile(ast.Module(statements, []), "test", "exec"), names)
    return eval(compile(ast.Expression(last.value), "test", "eval"), names)


for line in sys.stdin:
    try:
        answer = {"value": run(json.loads(line))}
    except Exception as error:
        answer = {"error": str(error)}
    print(json.dumps(answer, default=str), flush=True)
