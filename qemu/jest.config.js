// These tests need QEMU and Debian's kernels, so `npm test` leaves them out.
module.exports = { ...require('../scripts/jest-base'), roots: ['qemu'] };
