// CI leaves this test of `npm run test:kernel` out.
jest.requireActual('../kernel/debian-6.12.test');
