import { join, relative } from 'node:path';
import { Command, CommanderError } from 'commander';
import { checkWritableFile } from '../corpus/store';
import { InputError } from '../lang/errors';
import { PACKAGE } from '../lang/shipped';
import { adviseCommand } from './advise';
import { checkCommand } from './check';
import { abandon, EXIT, setVerdictFiles, stop } from './ending';
import { exportCommand } from './export';
import { fuzzCommand } from './fuzz';
import { fitted } from './help';
import { initCommand } from './init';
import { kernelCommand } from './kernel';
import { modelsCommand } from './models';
import { mutateCommand } from './mutate';
import { errorText } from './output';
import { replayCommand } from './replay';
import { reportCommand } from './report';
import { isFlag, WORDS } from './words';

/** Each is a function of its own, so that naming a command does not load it. */
const COMMANDS = new Map([
  ['init', () => initCommand()],
  ['fuzz', () => fuzzCommand()],
  ['replay', () => replayCommand()],
  ['report', () => reportCommand()],
  ['check', () => checkCommand()],
  ['advise', () => adviseCommand()],
  ['mutate', () => mutateCommand()],
  ['export', () => exportCommand()],
  ['kernel', () => kernelCommand()],
  ['models', () => modelsCommand()],
]);

export const commands = (): Command[] => [...COMMANDS.values()].map((make) => make());

/** Commander takes the next word as an option's value, even if that is a flag. */
export function checkValues({ options }: Command, words: string[]): void {
  words.slice(1).forEach((next, i) => {
    const option = options.find(({ long, short }) => [long, short].includes(words[i]));
    if (!option?.required || !isFlag(next)) return;
    throw new InputError(
      `option '${option.flags}' needs a value, and ${next} is a flag; ` +
        `if it is the value, write ${option.long}=${next}`,
    );
  });
}

function acceptFiles(command: Command): void {
  const flags = command.opts<Record<string, string | undefined>>();
  setVerdictFiles((format) => {
    const file = flags[format];
    if (file !== undefined) checkWritableFile(file, command.args);
    return file;
  });
}

/** Parses the command line and runs its command. Any error but the user's is passed on. */
export async function runProgram(about: { version: string; description: string }): Promise<void> {
  const program = fitted(new Command('mmufuzz'))
    .description(about.description)
    .version(about.version)
    .addHelpText('after', `\nThe manual starts at:\n  ${relative('.', join(PACKAGE, 'README.md'))}`)
    .hook('preAction', (_, command) => acceptFiles(command));
  const named = COMMANDS.get(WORDS[0])?.();
  for (const command of named ? [named] : commands()) program.addCommand(fitted(command));
  try {
    if (named) checkValues(named, WORDS);
    await program.parseAsync();
  } catch (error) {
    if (error instanceof InputError)
      stop(EXIT.usage, error.message, { shown: errorText(error.message) });
    else if (!(error instanceof CommanderError)) throw error;
    else if (error.exitCode !== 0) abandon(EXIT.usage, error.message.replace(/^error: /, ''));
  }
}
