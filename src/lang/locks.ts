import type { VariableKind } from './syntax/ast';
import { Op } from './instructions';

export interface LockUse {
  /** It also names an inline of export/runtime/locks.pml. */
  action: 'take' | 'try_take' | 'release' | 'downgrade';
  kind: VariableKind;
  exclusive: boolean;
}

const use = (action: LockUse['action'], kind: VariableKind, exclusive = true): LockUse => ({
  action,
  kind,
  exclusive,
});

/** What each primitive on locks does. */
export const LOCKS: ReadonlyMap<Op, LockUse> = new Map([
  [Op.SpinLock, use('take', 'spinlock')],
  [Op.SpinTrylock, use('try_take', 'spinlock')],
  [Op.SpinUnlock, use('release', 'spinlock')],
  [Op.MutexLock, use('take', 'mutex')],
  [Op.MutexTrylock, use('try_take', 'mutex')],
  [Op.MutexUnlock, use('release', 'mutex')],
  [Op.DownRead, use('take', 'rwsem', false)],
  [Op.DownReadTrylock, use('try_take', 'rwsem', false)],
  [Op.UpRead, use('release', 'rwsem', false)],
  [Op.DownWrite, use('take', 'rwsem')],
  [Op.DownWriteTrylock, use('try_take', 'rwsem')],
  [Op.UpWrite, use('release', 'rwsem')],
  [Op.DowngradeWrite, use('downgrade', 'rwsem')],
]);
