// SARIF 2.1.0, which code hosts show beside a patch. Like junit.ts, this may use no dependency.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TestCase } from './junit';

/** A line of a file. A built-in model is in no repository of the user's. */
export interface CodePlace {
  file: string;
  line: number;
  isBuiltIn?: boolean;
}

/** What SARIF says of a finding beyond its test case. */
export interface Located {
  kind: string;
  signature: string;
  place?: CodePlace;
  /** The steps of its timeline, in order. */
  steps: { thread: string; text: string; place?: CodePlace }[];
}

const physical = (place?: CodePlace): object | undefined =>
  place && {
    physicalLocation: {
      artifactLocation: {
        uri: place.file.split('/').map(encodeURIComponent).join('/'),
        uriBaseId: place.isBuiltIn ? '%MMUFUZZ_MODELS%' : '%SRCROOT%',
      },
      region: { startLine: place.line },
    },
  };

function threadFlows({ steps }: Located): object[] {
  return [...new Set(steps.map(({ thread }) => thread))].map((id) => ({
    id,
    locations: steps.flatMap(({ thread, text, place }, executionOrder) =>
      thread === id
        ? { executionOrder, location: { ...physical(place), message: { text: `${id}: ${text}` } } }
        : [],
    ),
  }));
}

function resultOf({ message, details }: TestCase, finding: Located): object {
  const { kind, signature, place, steps } = finding;
  const text = `${signature}: ${message}`;
  return {
    ruleId: kind,
    level: 'error',
    message: { text, markdown: `${text}\n\n\`\`\`\`\n${details}\`\`\`\`` },
    locations: place ? [physical(place)] : [],
    partialFingerprints: { 'signature/v1': signature },
    ...(steps.length > 0 && { codeFlows: [{ threadFlows: threadFlows(finding) }] }),
  };
}

/** Each finding that fails the run is a result. With no verdict, or an inconclusive one, the run has not succeeded. */
export function sarif(cases: TestCase[]): string {
  const { version } = JSON.parse(readFileSync(join(__dirname, '../../package.json'), 'utf8'));
  const failures = cases.filter(({ outcome, finding }) => outcome === 'failure' && finding);
  const errors = cases.filter(({ outcome }) => outcome === 'error');
  const kinds = new Set(failures.map(({ finding }) => finding!.kind));
  const run = {
    tool: {
      driver: {
        name: 'mmufuzz',
        version,
        rules: [...kinds].map((id) => ({ id, shortDescription: { text: `MMU notifiers: ${id}` } })),
      },
    },
    invocations: [
      {
        executionSuccessful: errors.length === 0,
        toolExecutionNotifications: errors.map(({ message }) => ({
          level: 'error',
          message: { text: message },
        })),
      },
    ],
    // An empty list would say that there is nothing to find.
    ...((failures.length > 0 || errors.length === 0) && {
      results: failures.map((it) => resultOf(it, it.finding!)),
    }),
  };
  const $schema = 'https://json.schemastore.org/sarif-2.1.0.json';
  return `${JSON.stringify({ $schema, version: '2.1.0', runs: [run] }, null, 2)}\n`;
}
