#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { InputError } from '../lang/errors';
import { adviseCommand } from './advise';
import { checkCommand } from './check';
import { exportCommand } from './export';
import { fuzzCommand } from './fuzz';
import { initCommand } from './init';
import { kernelCommand } from './kernel';
import { modelsCommand } from './models';
import { EXIT, Output } from './output';
import { replayCommand } from './replay';
import { reportCommand } from './report';

async function main(): Promise<void> {
  // A reader that has seen enough is no reason to lose the findings or the exit code.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code === 'EPIPE') return;
      if (stream === process.stdout)
        process.stderr.write(`error: cannot write the output: ${error.message}\n`);
      process.exit(EXIT.usage);
    });
  }
  const manifest = readFileSync(join(__dirname, '..', '..', 'package.json'), 'utf8');
  const { version, description } = JSON.parse(manifest) as { version: string; description: string };
  const program = new Command('mmufuzz')
    .description(description)
    .version(version)
    .addHelpText('after', '\nExample:\n  mmufuzz init && mmufuzz fuzz model.mmu')
    .exitOverride();
  for (const command of [
    initCommand(),
    fuzzCommand(),
    replayCommand(),
    reportCommand(),
    checkCommand(),
    adviseCommand(),
    exportCommand(),
    kernelCommand(),
    modelsCommand(),
  ]) {
    program.addCommand(command.exitOverride());
  }
  try {
    await program.parseAsync();
  } catch (error) {
    if (error instanceof CommanderError && error.exitCode === 0) return;
    if (!(error instanceof InputError || error instanceof CommanderError)) throw error;
    const output = new Output({ json: process.argv.includes('--json') });
    // Commander has printed its own message.
    if (error instanceof InputError) output.error(error.message);
    output.object({
      verdict: 'inconclusive',
      seed: null,
      findings: [],
      error: error.message.replace(/^error: /, ''),
    });
    process.exitCode = EXIT.usage;
  }
}

void main();
