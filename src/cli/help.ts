import type { Command, Help } from 'commander';
import { formatCommand } from '../report/command';
import { fit } from '../report/wrap';
import { errorText, WINDOW } from './output';

/** Below this width there is no room for a description beside its flag. */
const TWO_COLUMNS = 76;

const STACKED: Partial<Help> = {
  formatItem: (term, _, description) => `  ${term}\n      ${description}`,
};

/** The end of a command's help. */
export const examples = (...lines: string[]): string =>
  ['', 'Example:', ...lines.flatMap((line) => formatCommand(line.split(' '), WINDOW))].join('\n');

/** Makes a command's help and its parser's errors keep to the window, and end nothing. */
export function fitted(command: Command): Command {
  const { width, isWindow } = WINDOW;
  return command
    .exitOverride()
    .configureHelp({ helpWidth: width, ...(width < TWO_COLUMNS && STACKED) })
    .configureOutput({
      writeOut: (text) => process.stdout.write(isWindow ? fit(text, width).join('\n') : text),
      outputError: (text, write) => write(`${errorText(text.replace(/^error: |\n$/g, ''))}\n`),
    });
}
