import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { signatureOf } from '../../src/campaign/replay';
import { listEntries, readEntry } from '../../src/corpus/store';
import { compileText, loadModel, parseScenario } from '../../src/lang/load';
import { listingOf } from '../../src/lang/resolve/known';
import { mmufuzz, ROOT, scratch } from '../support/cli';
import { expectRareOrders, writeEntry } from '../support/kernel-entries';
import { debianSource } from '../support/trees';

const RUNS = process.env.MMUFUZZ_KERNEL_RUNS ?? '150';
const SEED = String(jest.getSeed());
const folder = scratch();
const shipped = (name) => join(ROOT, 'corpus', name);

/** An entry in which reclaim frees a page at its new address, while mremap is held at range_end. */
const moveRace = (target) =>
  writeEntry(
    join(folder, `move-to-${target}.json`),
    'linux-6.1',
    { kind: 'use-after-free', sites: ['mremap'] },
    `page A anon, B ${target}; cpu { mremap(A, B); } cpu { reclaim(B); } device { write(A, 1); }`,
    ['0 end on 0', '1 return on 0', '2 return on 0'],
  );

/** Debian's 6.12 has the fix of this one. */
const ONLY_IN_6_1 = 'linux-6.1.revoked-access.set_tlb_ubc_flush_pending';

/** The entries of the races that a kernel's model lists. */
function knownEntries(version) {
  const { known } = loadModel(`linux-${version}`);
  const folders = readdirSync(shipped('.')).filter((name) => /^known(?!-7)/.test(name));
  return listEntries(folders.map(shipped)).filter((file) => {
    const entry = readEntry(file);
    const scenario = parseScenario(compileText(entry.model, entry.scenario), entry.scenario);
    return (
      listingOf(known, signatureOf(entry), scenario) &&
      (version === '6.1' || !file.includes(ONLY_IN_6_1))
    );
  });
}

/** The entries whose race a release has mended since its model was written: `reclaim-keeps-dirty-page`. */
async function mendedAmong(files, version) {
  const reclaim = readFileSync(join(await debianSource(version), 'mm/vmscan.c'), 'utf8');
  if (!/try_to_unmap\(folio, flags\);[^;]*try_to_unmap_flush_dirty/.test(reclaim)) return [];
  return files.filter((file) => {
    const { scenario } = readEntry(file);
    const has = (op) => scenario.includes(op);
    // No flush stops a write through a pin.
    return has('reclaim_batched') && has('writeback') && !has('dma_write');
  });
}

/** Holds one of Debian's kernels to its model, and counts the known races on it. */
export function testDebian(version, wrongModel, lostWrites, freedPages) {
  const kernel = (...args) =>
    mmufuzz(folder, 'kernel', '--debian', version, '--json', ...args).json();

  test('every trace conforms to its model, and nothing new is found', () => {
    const report = kernel('--seed', SEED, '--runs', RUNS);
    expect(report.findings.filter(({ known }) => !known)).toEqual([]);
    expect(report).toMatchObject({
      verdict: 'pass',
      traces: { conforms: Number(RUNS), differs: 0 },
    });
    const { held, returned, blocked, idle } = report.holds;
    expect(held / (held + returned + blocked + idle)).toBeGreaterThan(0.7);
  });

  test.each([
    ['one CPU', '--cpus', '1'],
    ['KVM as the device', '--device', 'kvm'],
  ])('with %s, too', (_, ...args) => {
    const report = kernel('--seed', SEED, '--runs', '60', ...args);
    expect(report).toMatchObject({ verdict: 'pass', traces: { conforms: 60 } });
  });

  test('each known race happens in at least 5 of 10 tries, and never with no hold or once mended', async () => {
    const files = knownEntries(version);
    const mended = await mendedAmong(files, version);
    const { entries } = kernel('--replay', ...files, '--repeat', '10');
    expect(entries.length).toBeGreaterThan(10);
    const isRight = ({ file, times, timesWithNoHold }) =>
      mended.includes(file) ? times === 0 : times >= 5 && timesWithNoHold === 0;
    expect(entries.filter((entry) => !isRight(entry))).toEqual([]);
  });

  test('rare orders of events conform', () => expectRareOrders(folder, version, kernel));

  test("traces do not conform to the other kernel's model", () => {
    const report = kernel(
      '--seed',
      SEED,
      '--runs',
      '20',
      '--model',
      wrongModel,
      '--ops',
      'munmap',
      '--states',
      'anon',
    );
    expect(report.verdict).toBe('fail');
    expect(report.findings).toContainEqual(
      expect.objectContaining({ kind: 'mismatch', sites: ['munmap'] }),
    );
  });

  test('the injected fault gives a stale read, whose entry replays', () => {
    const report = kernel(
      '--seed',
      SEED,
      '--runs',
      '40',
      '--fault',
      'defer',
      '--oracles',
      'harms',
      '--ops',
      'write',
      '--states',
      'cow,zero',
    );
    const found = report.findings.find(({ kind }) => kind === 'stale-read');
    expect(found).toMatchObject({ injected: true, minimised: true });
    expect(mmufuzz(folder, 'replay', found.file).status).toBe(0);
  });

  test('the documented race happens with the injected fault, and not without', () => {
    const status = (...args) =>
      kernel('--replay', shipped('documented-race'), ...args).entries[0].status;
    expect([status('--fault', 'defer'), status()]).toEqual(['reproduced', 'not-reproduced']);
  });

  test(`KSM's lost write happens ${lostWrites} times in 10`, () => {
    expect(kernel('--replay', shipped('known'), '--repeat', '10').entries[0].message).toContain(
      `lost-write, ${lostWrites} times in 10`,
    );
  });

  test(`mremap leaves the device a freed page ${freedPages} times in 10, and only if its VMA merges`, () => {
    const { entries } = kernel('--replay', moveRace('vacated'), moveRace('hole'), '--repeat', '10');
    const message = (target) => entries.find(({ file }) => file.endsWith(`${target}.json`)).message;
    expect(message('vacated')).toContain(`use-after-free, ${freedPages} times in 10`);
    expect(message('hole')).toContain('use-after-free, 0 times in 10');
  });
}
