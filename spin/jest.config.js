// These tests need Spin and gcc, so `npm test` leaves them out.
module.exports = { ...require('../scripts/jest-base'), roots: ['spin'] };
