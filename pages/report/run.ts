import { dataOfPage } from '../common/data';
import type { RunPage } from './model';

export const run = dataOfPage() as RunPage;
