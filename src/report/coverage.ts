import { z } from 'zod';

const explored = z.object({
  model: z.string(),
  scenarios: z.number(),
  schedules: z.number(),
  steps: z.number(),
  reached: z.array(z.string()),
  unreached: z.array(z.string()),
});

const unreachedLine = z.object({
  file: z.string(),
  line: z.number(),
  reachedBy: z
    .object({
      op: z.string().optional(),
      states: z.array(z.string()),
      beside: z.string().optional(),
    })
    .nullish(),
});

/** What `fuzz --json` says of a campaign, apart from its findings. */
export const CAMPAIGN = z.object({
  verdict: z.enum(['pass', 'fail', 'inconclusive']),
  seed: z.number(),
  doubts: z.array(z.string()),
  explored: z.array(explored),
  // The first release does not print this.
  unreachedLines: z.array(unreachedLine).optional(),
});
export type CampaignSummary = z.infer<typeof CAMPAIGN>;
