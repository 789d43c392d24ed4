// These tests take minutes, so `npm test` only replays what they find.
module.exports = { ...require('../scripts/jest-base'), roots: ['history'] };
