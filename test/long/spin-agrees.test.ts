// CI gives this test of `npm run test:spin` a tenth of its scenarios.
jest.requireActual('../spin/generated.test');
