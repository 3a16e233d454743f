export { buildExecutor as default } from '../build-executor';
