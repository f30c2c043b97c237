declare module '#compiled-kernels' {
  /** The WebAssembly that the build makes of `assembly/`, in base 64. */
  const base64: string;
  export default base64;
}
