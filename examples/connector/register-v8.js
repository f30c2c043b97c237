// Import this before using the format. For the command: NODE_OPTIONS='--import ./register-v8.js' lakesink ...
import { registerFormat } from 'lakesink/connector';

registerFormat('v8', new URL('./v8-format.js', import.meta.url));
