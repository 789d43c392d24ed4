import { testStockMutants } from './stock-mutants';

testStockMutants('linux-6.1');
