// These tests install the package and start many processes, so `npm test` leaves them out.
module.exports = { ...require('../scripts/jest-base'), roots: ['system'] };
