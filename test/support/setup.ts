import { tuneV8 } from '../../pipeline/host/v8-flags';

tuneV8();
