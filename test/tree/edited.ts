// Tests of edits to Debian's C. CI takes some of them, and the long tests take all.
import { mmufuzz, scratch } from '../support/cli';
import { FILE_OF, ROOT_OF } from '../support/edits';
import { copyOf, CORE, debianSource, edit } from '../support/trees';

export function testEdits(harmful, harmless) {
  const folder = scratch();
  async function fuzz([version, name, , pairs, above], ...flags) {
    const tree = copyOf(await debianSource(version), folder);
    const [first, last] = edit(tree, FILE_OF[name], name, pairs, above);
    const report = mmufuzz(folder, 'fuzz', '--tree', tree, '--seed=1', '--json', ...flags).json();
    expect(report.imported.flatMap((it) => (it.read ? it.function : [])).sort()).toEqual(
      CORE.toSorted(),
    );
    return { ...report, first, last };
  }
  const titled = (rows) => rows.map((row) => [`${row[0]}, ${row[1]}: ${row[2]}`, row]);

  test.each(titled(harmful))('finds %s', async (_, row) => {
    const { findings, first, last } = await fuzz(row);
    const causes = findings.flatMap(({ known, cause }) => (known ? [] : cause));
    const isInside = ({ file, line, path }) =>
      file === FILE_OF[row[1]] && ((first <= line && line <= last) || path === ROOT_OF[row[1]]);
    expect(causes).not.toEqual([]);
    expect(causes.filter((cause) => !isInside(cause))).toEqual([]);
  });

  test.each(titled(harmless))('passes %s', async (_, row) =>
    expect(await fuzz(row, '--runs=1000')).toMatchObject({ verdict: 'pass', doubts: [] }),
  );
}
