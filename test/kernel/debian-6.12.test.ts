import { testDebian } from './debian';

testDebian('6.12', 'linux-6.1', 0, 0);
