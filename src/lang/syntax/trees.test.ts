import { builtinFiles, builtinText } from '../library';
import * as parser from './parse';
import { Source } from './source';
import { builtinTree } from './trees';

afterEach(() => jest.restoreAllMocks());

test("each built-in file has the parser's tree, and is not parsed", () => {
  const parse = jest.spyOn(parser, 'parse');
  const sources = builtinFiles().map(
    (name) => new Source(`${name}.mmu`, builtinText(`${name}.mmu`)),
  );
  const trees = sources.map(builtinTree);
  expect(parse).not.toHaveBeenCalled();
  const flat = (tree) =>
    JSON.stringify(tree, (key, value) => (key === 'source' ? value.name : value));
  expect(trees.map(flat)).toEqual(sources.map(parser.parse).map(flat));
});

test('another text under a built-in name is parsed', () => {
  expect(builtinTree(new Source('mm/core.mmu', 'shared other;'))).toMatchObject([
    { name: 'other' },
  ]);
});
