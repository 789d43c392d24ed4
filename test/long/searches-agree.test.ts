// The same properties as in `npm test`, on 6,000 generated models. A few are too large to compare.
process.env.MMUFUZZ_RUNS = '12000';
jest.requireActual('../../properties/searches-agree.test');
