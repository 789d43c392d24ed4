import { whyNoFolder, writeFolder } from '../../kernel/send/folder';
import type { Booted } from './boot';
import type { Confirmation } from './confirm';

/** The counts in a report are of this many tries, or more if asked. */
export const REPORT_TRIES = 10;

/** Writes the report of a reproduced finding, and says where it is or why there is none. */
export function withReport(
  confirmation: Confirmation,
  { image, setup }: Booted,
  parent: string | undefined,
): Confirmation {
  const { reproduction, message } = confirmation;
  if (parent === undefined || !reproduction) return confirmation;
  const why = whyNoFolder(reproduction);
  if (why) return { ...confirmation, message: `${message}; it gets no report, as ${why}` };
  const report = writeFolder(parent, reproduction, image, setup);
  const fields = { ...confirmation.fields!, report };
  return { ...confirmation, fields, message: `${message}; the report is in ${report}` };
}
