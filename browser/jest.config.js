// These tests need Chromium, so `npm test` leaves them out.
module.exports = { ...require('../scripts/jest-base'), roots: ['browser'] };
