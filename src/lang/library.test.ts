import { refusal, signatures } from '../../test/support/model';
import { current, format1, libraryOf } from './library';
import { compileModel, compileText } from './load';

const build = (text) => compileModel('own.mmu', `include "linux-6.12";\n${text}`);
const isOld = ({ text }) => libraryOf(Object.keys(text.files)) === format1;

test.each([
  [
    'an edit of a statement that has gone',
    'edit zap_pte { page_unmapped_early[page] = false; } to {}',
    'zap_pte has no such statement.',
  ],
  [
    'a variable that has gone',
    'op go(addr a) { return page_unmapped_early[follow_page(a)]; }',
    'unknown name page_unmapped_early',
  ],
  ['a constant of a new name', 'const FOLL_WRITE = 4;', 'FOLL_WRITE is already declared'],
  [
    'a helper of a new name',
    'helper pte_free(p) {} op go() { pte_free(0); }',
    'pte_free is new or has changed',
  ],
  ['one that is never called', 'helper tlb_remove_table_sync_one() {}', 'is new or has changed'],
  [
    'an operation of a new name',
    'op dma_write(addr a, value v) { user_write(a, v); }',
    'dma_write is new or has changed',
  ],
  ['a state of a new name', 'state tabled(addr) {}', 'tabled is new or has changed'],
  [
    'a local that has a new variable’s name',
    'op go() { write_protect_seq = 1; return write_protect_seq; }',
    'write_protect_seq is new',
  ],
  [
    'a replacement of a reworded routine',
    'helper flush_tlb_range(a, b) { flush_cpu_tlbs(a, b); }',
    'flush_tlb_range is new or has changed',
  ],
])('a model with %s gets the text of format 1, and is told why', (_, text, why) => {
  const program = build(text);
  expect(isOld(program)).toBe(true);
  expect(program.warnings[0]).toMatch(/^own\.mmu:2:.* For today's, add: include "mm\/pgtable";$/);
  expect(program.warnings[0]).toContain(why);
  expect(compileText(program.text).code).toEqual(program.code);
});

test.each([
  ['an edit that still fits', 'edit wp_page_copy { ptep_clear_flush(addr); } to {}'],
  ['a replacement of a routine that is as it was', 'helper pte_same(a, b) { return a == b; }'],
  [
    'a routine that has a new primitive’s name',
    'helper rcu_read_lock(n) { return n; } op go() { return rcu_read_lock(1); }',
  ],
  [
    'the include that the notice names',
    'include "mm/pgtable"; helper tlb_remove_table_sync_one() {}',
  ],
  [
    'a use of something new',
    'helper tlb_remove_table_sync_one() {} mix m { op collapse, dma_write; }',
  ],
])('a model with %s gets today’s', (_, text) => {
  const program = build(text);
  expect([isOld(program), program.warnings]).toEqual([false, []]);
});

test('a model that fits neither gets the error of today’s', () => {
  const text = 'op go(addr a) { pte_peek(a); misspelt(); }';
  expect(refusal(() => build(text))).toContain('unknown path or helper misspelt');
});

test('a replacement in the text of format 1 takes effect', () => {
  const model = 'include "linux-6.12"; helper flush_tlb_range(a, b) { flush_cpu_tlbs(a, b); }';
  expect(signatures(model, 'page A cow; cpu { write(A, 1); }')).toEqual(['rule-b at wp_page_copy']);
});

// Other files are added to a stored model's own: these by a replay, whichever library it came from.
test.each(['mm/guest.mmu', 'mm/subscribers.mmu', 'drivers/kvm.mmu', 'drivers/hmm.mmu'])(
  'today’s %s fits the text of format 1',
  (key) => {
    const { text } = build('helper pte_free(p) {}');
    const files = {
      ...text.files,
      'mm/subscribers.mmu': current('mm/subscribers.mmu'),
      [key]: current(key),
    };
    files[text.root] += `include "${key.slice(0, -4)}";`;
    expect(compileText({ ...text, files }, 'read').operations.has('read')).toBe(true);
  },
);
