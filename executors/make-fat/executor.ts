import { imageExecutor } from '../image-executor';

export default imageExecutor(({ config }) => (config.image.format === 'directory' ? 'directory' : 'fat'));
