import { imageExecutor } from '../image-executor';

export default imageExecutor(() => 'iso');
