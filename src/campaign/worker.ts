import { setImmediate } from 'node:timers/promises';
import { workerData } from 'piscina';
import { serve } from './tasks';

const perform = serve(workerData);

export default async function work(message: Parameters<typeof perform>[0]): Promise<unknown> {
  const result = await perform(message);
  // Piscina sleeps between tasks without turning the event loop, which would hide a stray rejection.
  await setImmediate();
  return result;
}
