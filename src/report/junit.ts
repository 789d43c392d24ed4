import { markup } from './markup';
import type { Located } from './sarif';

export interface TestCase {
  name: string;
  /** Absent for a pass. */
  outcome?: 'failure' | 'error' | 'skipped';
  message: string;
  details?: string;
  finding?: Located;
}

export function junit(suite: string, cases: TestCase[]): string {
  const count = (outcome: TestCase['outcome']): number =>
    cases.filter((one) => one.outcome === outcome).length;
  const body = cases.map(({ name, outcome, message, details }) => {
    const inner = outcome
      ? markup`<${outcome} message="${message}">${details}</${outcome}>`
      : markup`<system-out>${message}</system-out>`;
    return markup`    <testcase classname="${suite}" name="${name}">${inner}</testcase>\n`;
  });
  return markup`<?xml version="1.0" encoding="UTF-8"?>
<testsuites>
  <testsuite name="${suite}" tests="${cases.length}" failures="${count('failure')}" errors="${count('error')}" skipped="${count('skipped')}">
${body}  </testsuite>
</testsuites>
`.text;
}
