import type { Scenario } from '../lang/resolve/scenario';
import type { Finding } from '../oracles/finding';
import { explore } from './exhaustive/explore';
import type { Sampler } from './sampler';

/** How hard a scenario is searched: by random schedules, and then exhaustively. */
export interface Effort {
  samples: number;
  maxStates: number;
}

/** Whether some schedule of a scenario gives a finding. Undefined if the search was cut short. */
export function canOccur(
  sampler: Sampler,
  scenario: Scenario,
  id: string,
  { samples, maxStates }: Effort,
): boolean | undefined {
  if (sampler.find(scenario, 0, samples, id)) return true;
  const until = (finding: Finding): boolean => finding.id === id;
  const { found, cut } = explore(sampler.runner, scenario, { until, maxStates });
  return found.some(({ finding }) => until(finding)) || (cut ? undefined : false);
}
