import { InputError } from '../../src/lang/errors';
import { expandIncludes } from '../../src/lang/resolve/include';
import { link } from '../../src/lang/resolve/link';
import { compileModel, findScenario, storedReader } from '../../src/lang/load';
import type { Program } from '../../src/lang/program';
import { resultNames } from '../../src/lang/resolve/scenario';
import { Status } from '../../src/machine/machine';
import { Cell } from '../../src/machine/columns';
import { judge, type Family } from '../../src/oracles/oracles';
import { explore } from '../../src/search/exhaustive/explore';

/** The least that a model needs: pages, a device, and accesses that have no fault handler. */
export const BARE = `
const RO = _PAGE_PRESENT, CLEAN = RO | _PAGE_RW, RW = CLEAN | _PAGE_DIRTY;
helper page_with(value) { page = alloc_page(); page_store(page, value); return page; }
helper page_at(addr) { return ptep_get(addr) & _PAGE_PFN; }
helper notify(addr) { for_each_subscriber (invalidate) invalidate(addr); }
helper flush(addr) { flush_cpu_tlbs(addr, addr + 1); }
state rw(addr, value) { set_pte_at(addr, page_with(value) | RW); }
state ro(addr, value) { set_pte_at(addr, page_with(value) | RO); }
state clean(addr, value) { set_pte_at(addr, page_with(value) | CLEAN); }
op read(addr addr) { return tlb_read(addr); }
op write(addr addr, value value) { return tlb_write(addr, value); }
device dev {
  callback invalidate(addr) { flush_device_tlb(addr, addr + 1); }
  op read(addr addr) { return tlb_read(addr); }
  op write(addr addr, value value) { return tlb_write(addr, value); }
}
`;

/** Statements that run under the ptl of the address `a`. */
export const locked = (body: string) => `spin_lock(ptl(a)); ${body} spin_unlock(ptl(a));`;

/** Text that is made from each number below a count. */
export const times = (count: number, make: (i: number) => string) =>
  Array.from({ length: count }, (_, i) => make(i)).join('');

/** A model and the body of a scenario, compiled. */
export function compiled(model: string, scenario: string, folder?: string) {
  const program = compileModel('test.mmu', `${model}\nscenario test { ${scenario} }`, folder);
  return [program, findScenario(program, 'test')] as const;
}

/** Loads the body of a scenario on a model, to be stepped by the test. */
export function start(model: string, body: string, folder?: string) {
  const [program, scenario] = compiled(model, body, folder);
  const { machine, findings } = judge(program, 'all');
  machine.load(scenario);
  machine.reset();
  return {
    machine,
    findings,
    /** Steps a thread until it has finished or cannot move, making one choice throughout. */
    finish(thread: number, choice = 0) {
      for (let steps = 0; machine.running & (1 << thread); steps++) {
        if (steps === 10_000) throw new Error(`thread ${thread} does not finish`);
        const status = machine.step(thread, choice);
        if (status !== Status.Moved) return status;
      }
      return Status.Moved;
    },
    results: () =>
      Object.fromEntries(
        resultNames(machine.scenario).map((name, i) => [
          name,
          machine.memory.cells[Cell.Results + i],
        ]),
      ),
  };
}

/** What an operation with this body returns when it runs alone. */
export function returned(body: string, declarations = '', folder?: string) {
  const run = start(
    `${declarations}\nstate none(addr) {}\nop main() { ${body} }`,
    'page A none, B none; cpu { result = main(); }',
    folder,
  );
  if (run.finish(0) !== Status.Moved) throw new Error(run.machine.halt?.message ?? 'blocked');
  return run.results().result;
}

/** The signatures, sorted, that any schedule of a scenario gives. */
export function signatures(model: string, body: string, family: Family = 'all') {
  const [program, scenario] = compiled(model, body);
  const { found, cut } = explore(judge(program, family), scenario);
  if (cut) throw new Error(`the search is incomplete: ${cut.reason}`);
  return [...new Set(found.map(({ finding }) => finding.signature))].sort();
}

/** The same, without the sites. */
export const kindsOf = (model: string, scenario: string) => [
  ...new Set(signatures(model, scenario).map((signature) => signature.split(' ')[0])),
];

/** The message with which an action refuses its input. */
export function refusal(action: () => unknown) {
  try {
    action();
  } catch (error) {
    if (error instanceof InputError) return error.message;
    throw error;
  }
  throw new Error('the input was accepted');
}

/** A model's routines as they are written, by name. */
export const routinesIn = ({ text }: Program) =>
  link(expandIncludes(text.root, storedReader(text)).declarations).routines;
