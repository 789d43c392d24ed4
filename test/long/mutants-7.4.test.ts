import { testStockMutants } from './stock-mutants';

testStockMutants('linux-7.4', 'linux-6.12');
