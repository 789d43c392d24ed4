import { HARMFUL, HARMLESS } from '../support/edits';
import { testEdits } from '../tree/edited';

testEdits(HARMFUL, HARMLESS);
