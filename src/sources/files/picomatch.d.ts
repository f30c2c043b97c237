declare module 'picomatch' {
  export default function picomatch(
    glob: string,
    options: { readonly ignore: readonly string[]; readonly posix: boolean },
  ): (path: string) => boolean;
}
