// The script of a worker thread.
import { serveTasks } from './serve-tasks.js';

serveTasks();
