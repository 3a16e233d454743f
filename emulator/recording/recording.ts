// What hears a replay for the page of a run.
export { Replayer } from '../checkers/hindsight/replayer';
export { Milestones } from './milestones';
export { Moments } from './moment';
export { PrintedLines } from './printed-lines';
export { transfersIn } from './transfers';
