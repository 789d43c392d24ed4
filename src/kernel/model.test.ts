import { compileModel, loadModel, stockKernels } from '../lang/load';
import { guestModel } from './model';

test.each(stockKernels())("all of the guest's files fit %s", (name) => {
  expect(guestModel(loadModel(name).text, { kvm: true }).lacks).toEqual({});
});

test('a file that does not fit a model takes only its own states with it', () => {
  const edit = 'edit writeback { file_data[file] = page_load(page); } to {}';
  const { text } = compileModel('m.mmu', `include "linux-6.12"; ${edit}`);
  const { program, lacks } = guestModel(text);
  expect(Object.keys(lacks)).toEqual(['file', 'clean_file', 'private_file']);
  expect(program.states.has('collapsible')).toBe(true);
});

test("a model with the first release's text keeps that release's operations", () => {
  const { text, warnings } = compileModel('m.mmu', 'include "linux-6.1"; helper pte_free(p) {}');
  const { program, lacks } = guestModel(text);
  expect(warnings.join()).toContain('first release');
  expect(program.operations.has('madvise_pageout')).toBe(true);
  expect(lacks).toHaveProperty('thp');
});
