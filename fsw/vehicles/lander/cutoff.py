"""Stops the motor on contact with the ground."""

from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.icd.actuators import MotorCommand
from bcvm.fsw.icd.sensors import ContactSample


@task
def cut_motor(touchdown: In[ContactSample], motor_command: Out[MotorCommand]) -> None:
    motor_command.cutoff = int(motor_command.cutoff == 1)  # any other value is an upset
    if touchdown.valid and touchdown.contact:
        motor_command.cutoff = 1
