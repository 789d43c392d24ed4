// What each editor makes of a text: for every line, the class of each character.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as oniguruma from 'vscode-oniguruma';
import { INITIAL, parseRawGrammar, Registry } from 'vscode-textmate';
import { ROOT } from './cli';
import { env } from './repository';

export const EXTENSION = join(ROOT, 'editors', 'vscode');

/** Each class, by the start of its TextMate scope and by the group that gives it a colour in Vim. */
const CLASSES = {
  keyword: [/^(keyword\.other|storage\.modifier)/, /^(Keyword|StorageClass)$/],
  directive: [/^keyword\.control\.directive/, /^PreProc$/],
  statement: [/^keyword\.control/, /^Statement$/],
  type: [/^(storage|entity\.name)\.type/, /^Type$/],
  name: [/^entity\.name\.function/, /^Identifier$/],
  promise: [/^support\.function\.promise/, /^Special$/],
  primitive: [/^support\.function/, /^Function$/],
  constant: [/^(constant\.language|support\.constant)/, /^Constant$/],
  number: [/^constant\.numeric/, /^Number$/],
  string: [/^string/, /^String$/],
  comment: [/^comment/, /^Comment$/],
  plain: [/^source\.mmu$/, /^$/],
};
const classOf = (name: string) =>
  Object.keys(CLASSES).find((it) => CLASSES[it].some((pattern) => pattern.test(name))) ?? name;

export async function textMate(text: string): Promise<string[][]> {
  await oniguruma.loadWASM(readFileSync(require.resolve('vscode-oniguruma/release/onig.wasm')));
  const { contributes } = JSON.parse(readFileSync(join(EXTENSION, 'package.json'), 'utf8'));
  const [{ path, scopeName }] = contributes.grammars;
  const registry = new Registry({
    onigLib: Promise.resolve(oniguruma),
    loadGrammar: async () => parseRawGrammar(readFileSync(join(EXTENSION, path), 'utf8'), path),
  });
  const grammar = await registry.loadGrammar(scopeName);
  let stack = INITIAL;
  return text.split('\n').map((line) => {
    const { tokens, ruleStack } = grammar.tokenizeLine(line, stack);
    stack = ruleStack;
    return tokens.flatMap(({ startIndex, endIndex, scopes }) =>
      Array(endIndex - startIndex).fill(classOf(scopes.at(-1))),
    );
  });
}

/** Opens a text as a model in a Vim that has only our files added, runs commands, and gives an expression's value. */
export function inVim(folder: string, text: string, commands: string[], expression: string) {
  writeFileSync(join(folder, 'my model.mmu'), text);
  const script = [
    `let &runtimepath = $PLUGIN . ',' . $VIMRUNTIME`,
    'filetype plugin on',
    'syntax on',
    String.raw`edit my\ model.mmu`,
    ...commands,
    `call writefile([json_encode(${expression})], 'value.json')`,
    'qall!',
  ];
  writeFileSync(join(folder, 'script.vim'), script.join('\n'));
  execFileSync('vim', ['-es', '-N', '-n', '-u', 'NONE', '-i', 'NONE', '-S', 'script.vim'], {
    cwd: folder,
    env: { ...env, PLUGIN: join(ROOT, 'editors', 'vim') },
    stdio: 'ignore',
  });
  return JSON.parse(readFileSync(join(folder, 'value.json'), 'utf8'));
}

export function vim(text: string, folder: string): string[][] {
  const group = `matchstr(execute('highlight ' . name), 'links to \\zs\\w\\+')`;
  const names = `map(range(1, len(text)), {_, column -> synIDattr(synID(line + 1, column, 1), 'name')})`;
  const lines = `map(getline(1, '$'), {line, text -> map(${names}, {_, name -> name == '' ? '' : ${group}})})`;
  return inVim(folder, text, [], lines).map((line) => line.map(classOf));
}
