"""Answers lookups with tf2 itself. Run by the system's Python, which has Debian's python3-tf2."""

import json
import sys

import rospy
import tf2_py
from geometry_msgs.msg import TransformStamped

given, buffer, answers = json.load(sys.stdin), tf2_py.BufferCore(), []
for (stamp_ns, parent, child, values), is_static in given['transforms']:
    message = TransformStamped(child_frame_id=child)
    message.header.stamp, message.header.frame_id = rospy.Time(0, stamp_ns), parent
    shift, turn = message.transform.translation, message.transform.rotation
    shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w = values
    (buffer.set_transform_static if is_static else buffer.set_transform)(message, 'test')
for target, source, stamp_ns in given['lookups']:
    try:
        found = buffer.lookup_transform_core(target, source, rospy.Time(0, stamp_ns)).transform
        shift, turn = found.translation, found.rotation
        answers.append([shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w])
    except tf2_py.TransformException:
        answers.append(None)
json.dump(answers, sys.stdout)
