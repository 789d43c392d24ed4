// tree-sitter starts asynchronously and the compiler is synchronous, so it runs in a thread of its own.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runAsWorker } from 'synckit';
import { Language, Parser, type TreeCursor } from 'web-tree-sitter';
import type { Syntax } from './parser';

async function start(): Promise<Parser> {
  await Parser.init();
  const language = await Language.load(readFileSync(join(__dirname, 'tree-sitter-c.wasm')));
  return new Parser().setLanguage(language);
}

function convert(cursor: TreeCursor, levels: number): Syntax {
  const node: Syntax = {
    type: levels === 0 ? 'TOO_DEEP' : cursor.nodeIsMissing ? 'ERROR' : cursor.nodeType,
    field: cursor.currentFieldName ?? undefined,
    start: cursor.startIndex,
    end: cursor.endIndex,
    children: [],
  };
  if (levels === 0 || !cursor.gotoFirstChild()) return node;
  do {
    if (cursor.nodeIsNamed || cursor.nodeIsMissing || cursor.currentFieldName)
      node.children.push(convert(cursor, levels - 1));
  } while (cursor.gotoNextSibling());
  cursor.gotoParent();
  return node;
}

let parser: Promise<Parser> | undefined;

runAsWorker(async (text: string, levels: number) => {
  const tree = (await (parser ??= start())).parse(text)!;
  const cursor = tree.walk();
  const json = JSON.stringify(convert(cursor, levels));
  cursor.delete();
  tree.delete();
  return json;
});
