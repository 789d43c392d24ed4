// Traces of a real kernel, written out for tests that boot none.
import { STOPS } from '../../src/corpus/turns';
import { guestModel } from '../../src/kernel/model';
import { Rig } from '../../src/kernel/rig';
import { loadModel, parseScenario } from '../../src/lang/load';

/** An event of a one-page trace. The page is written as "frame[w]=data/cached frame[!]", or "-/cached". */
export function event(thread, name, page, more = {}) {
  const [, frame = 0, writable, data = 0, cached = 0, freed] =
    /^(?:-|(\d+)(w)?=(\d+))(?:\/(\d+)(!)?)?$/.exec(page);
  const sample = {
    frame: Number(frame),
    writable: Boolean(writable),
    data: Number(data),
    ptl: name === 'notify' && page.startsWith('-') && !('unlocked' in more),
    cached: Number(cached),
    freed: freed && 'page',
    huge: false,
  };
  return {
    thread,
    event: name,
    pages: [sample],
    ...(['start', 'notify', 'end'].includes(name) && { range: 1 }),
    ...more,
  };
}

const programs = new Map();

/** Judges what `run` gives as the trace of a scenario. */
export function judge(model, body, run, { defer = false, oracles = 'all', ptl = 'split' } = {}) {
  if (!programs.has(model)) programs.set(model, guestModel(loadModel(model).text).program);
  const program = programs.get(model);
  const setup = { release: 'test', cpus: 2, kvm: false, ptl, lacks: {}, stops: STOPS };
  const scenario = parseScenario(program, `scenario s { ${body} }`);
  return new Rig({ run }, setup, program, { defer, oracles }).run(
    { scenario, cpus: 2, turns: [] },
    {},
  );
}

export const traced =
  (events, final, disk = -1) =>
  async () => ({ events, turns: [], final: [final].flat(), disk: [disk], abandoned: false });

export const signatures = ({ results }) =>
  results.map(({ signature, known }) => signature + (known ? ' (known)' : ''));
