// Measures each figure beside its peer. docs/performance.md gives the method.
const { Argument, Command } = require('commander');

const PARTS = ['throughput', 'versus-spin', 'first-harm', 'scale', 'parse'];

const figure = (value) =>
  Number(value.toPrecision(3)).toLocaleString('en-US', { maximumFractionDigits: 4 });

function print({ name, unit, ours, peer, beside, ratio, target, met, details }) {
  console.log(
    `${met ? 'met   ' : 'MISSED'} ${name}: ${figure(ours)} ${unit}; ${beside}: ${figure(peer)} ${unit}; ratio ${figure(ratio)}; target: ${target}`,
  );
  for (const one of Array.isArray(details) ? details : [])
    console.log(`         ${one.name}: ${figure(one.ours)} beside ${figure(one.peer)} ${unit}`);
}

new Command('bench')
  .addArgument(new Argument('[part...]').choices(PARTS).default(PARTS))
  .option('--json', 'print one JSON object')
  .action(async (parts, { json }) => {
    const rows = [];
    for (const part of parts) {
      const measured = await require(`./${part}`)();
      if (!json) measured.forEach(print);
      rows.push(...measured);
    }
    if (json) console.log(JSON.stringify({ rows }, null, 2));
    process.exitCode = rows.every(({ met }) => met) ? 0 : 1;
  })
  .parseAsync();
