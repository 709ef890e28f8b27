"""Localizes a real robot."""

from robot_localization_pf.ros.launching import NAMESPACED_TF, describe, localizer, rviz

ARGUMENTS = {
    'map': ('', 'A map file, which the node then publishes. Empty: take the map from the topic.'),
    'params_file': ('', "A parameter file with a section 'amcl', such as your Nav2 one."),
    'use_sim_time': ('', 'Follow /clock. Empty: as the parameter file says, or else false.'),
    'namespace': ('', "The robot's namespace."),
    'namespaced_tf': ('false', "Use tf and tf_static inside the namespace, as Nav2's robots do."),
    'rviz': ('false', 'Also start RViz.'),
}


def actions(arguments):
    values = arguments.from_params_file()
    if map_file := arguments.path('map'):
        values['yaml_filename'] = str(map_file)
    if arguments['use_sim_time']:
        values['use_sim_time'] = arguments.flag('use_sim_time')
    place = {'namespace': arguments.namespace, 'remappings': NAMESPACED_TF if arguments.flag('namespaced_tf') else []}
    viewer = [rviz(values.get('use_sim_time', False), **place)] if arguments.flag('rviz') else []
    return [localizer(values, **place), *viewer]


def generate_launch_description():
    return describe(ARGUMENTS, actions)
