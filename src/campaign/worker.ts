import { workerData } from 'piscina';
import { serve } from './tasks';

export default serve(workerData);
