import { isAccess, Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import type { Program } from '../lang/program';
import type { Call, Scenario, Thread } from '../lang/resolve/scenario';
import { findOperation, operationsOf } from '../lang/resolve/vocabulary';
import type { Sampler } from './sampler';

const SAMPLES = 16;

const isGlue = ({ instructions, operations }: Program, op: string): boolean =>
  instructions[operations.get(op)!.end - 1].site.at.source.isGlue;

/** For each thread and call, the distinct accesses that some runs make: `[addr]` or `[addr, value]`. */
function accessesIn(sampler: Sampler, scenario: Scenario): number[][][][] {
  const { runner } = sampler;
  const { machine, program } = runner;
  const found = scenario.threads.map(({ calls }) => calls.map(() => new Map<string, number[]>()));
  const calls = scenario.threads.map(() => 0);
  runner.observer = () => {
    const { thread, a, b } = machine;
    const op: Op = program.code[machine.pc];
    const args = op === Op.TlbWrite ? [a, b] : [a];
    if (isAccess(op) && a >= 0 && a < machine.pages)
      found[thread][calls[thread]].set(String(args), args);
    calls[thread] = machine.callOf(thread);
  };
  sampler.sample(scenario, 0, SAMPLES, () => void calls.fill(0));
  runner.observer = undefined;
  return found.map((list) => list.map((accesses) => [...accesses.values()]));
}

/**
 * A scenario as a stock model can run it: without the user's own operations, and with a stock device
 * of the same sort making the accesses of theirs. Nothing, if the stock model cannot start its pages.
 *
 * @param sampler Runs the user's model.
 */
export function standIn(
  sampler: Sampler,
  scenario: Scenario,
  stock: Program,
): Scenario | undefined {
  const { program } = sampler.runner;
  if (!scenario.pages.every(({ state }) => stock.states.has(state))) return undefined;
  const isMirror = (model: Program, device: string): boolean | undefined =>
    model.devices.find(({ name }) => name === device)?.mirror;
  let accesses: number[][][][] | undefined;
  const threads = scenario.threads.map(({ device, calls }, t): Thread => {
    const isStock = ({ op }: Call): boolean =>
      String(findOperation(stock, device, op)?.types) ===
      String(findOperation(program, device, op)!.types);
    const plain = calls.map(({ op, args }) => ({ op, args }));
    if (device === undefined) return { calls: plain.filter(isStock) };
    const mirror = isMirror(program, device);
    const same = isMirror(stock, device) === mirror;
    const index = stock.devices.findLastIndex((d) =>
      same ? d.name === device : d.mirror === mirror,
    );
    if (index < 0) return { calls: [] };
    const replaced = (call: Call, c: number): Call[] => {
      if (same && isStock(call)) return [call];
      return (accesses ??= accessesIn(sampler, scenario))[t][c].flatMap((args) => {
        const op = operationsOf(stock, index).find(({ types }) => types.length === args.length);
        return op ? { op: op.name, args } : [];
      });
    };
    return { device: stock.devices[index].name, calls: plain.flatMap(replaced) };
  });
  // The glue's own operations may leave their work to another thread, where the stock ones wait for it.
  for (const { device, calls } of threads) {
    const cut = calls.findIndex(({ op }) => device === undefined && isGlue(program, op));
    if (cut >= 0 && cut + 1 < calls.length && threads.length < Limit.Threads)
      threads.push({ calls: calls.splice(cut + 1) });
  }
  return { ...scenario, threads: threads.filter(({ calls }) => calls.length > 0), forbid: [] };
}
