// Loading every command and package takes longer than a small search. The build therefore rewrites
// imports to load their module when a name of it is first used, and the source keeps plain imports.

/** An import as TypeScript compiles it. */
const IMPORT = /^const (\w+) = ((?:__import\w+\()?require\("([^"]+)"\)\)?);$/gm;

/** These have no hot loops. Elsewhere our own modules stay constants, which V8 can fold. */
const DISPATCHERS = /^(cli|campaign|corpus)\//;

/** These report faults, so they must be whole before there is one. */
const EAGER = ['cli/ending.js', 'corpus/write.js'];

/** @param file The path within dist, with forward slashes. */
export function deferImports(file: string, code: string): string {
  if (EAGER.includes(file)) return code;
  return code.replace(IMPORT, (line, name: string, load: string, module: string) =>
    module.startsWith('.') && !DISPATCHERS.test(file)
      ? line
      : `let ${name} = new Proxy({}, { get: (_, key) => (${name} = ${load})[key] });`,
  );
}
