/* Stands in for the scheduler. allocvet calls such a heap from one thread, so there is nothing to
 * lock out. */
#pragma once

#define vTaskSuspendAll() ((void)0)
#define xTaskResumeAll() 0
#define taskENTER_CRITICAL() ((void)0)
#define taskEXIT_CRITICAL() ((void)0)
