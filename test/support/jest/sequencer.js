// Starts the longest test files first, so that no core waits for one at the end. With no earlier run
// to go by, Jest would start the largest files first, and the longest-running are small.
const { default: Sequencer } = require('@jest/test-sequencer');

const LONGEST = [
  /kernel-edits|kernel-build|tree-advice/,
  /debian-6|searches-agree|causes/,
  /spin-agrees|releases|mutants-6|followed|install|docs|spin.models/,
  /properties.(corpus|deferral|mutants|any-mix|open-races)/,
  /properties|advise|answers|passes|history/,
  /./,
];

const rank = ({ path }) => LONGEST.findIndex((pattern) => pattern.test(path));

module.exports = class extends Sequencer {
  sort(tests) {
    return super.sort(tests).sort((a, b) => rank(a) - rank(b));
  }
};
