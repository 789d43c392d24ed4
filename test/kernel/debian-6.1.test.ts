import { testDebian } from './debian';

testDebian('6.1', 'linux-6.12', 10, 10);
