import re
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = 'robot_localization_pf'
SHARED_FOLDERS = ['launch', 'maps', 'config', 'config/samples', 'config/scenes']

setup(
    name=NAME,
    version=re.findall(r"__version__ = '(.*)'", Path(NAME, '__init__.py').read_text())[0],
    description='Monte Carlo localization for ROS 2 that finds itself and knows when it is lost.',
    license='Apache-2.0',
    python_requires='>=3.10',
    packages=find_packages(include=[NAME, f'{NAME}.*']),
    package_data={NAME: ['py.typed'], f'{NAME}.replay': ['page/*.*', 'page/uplot/*']},
    data_files=[
        ('share/ament_index/resource_index/packages', [f'resource/{NAME}']),
        (f'share/{NAME}', ['package.xml']),
        *((f'share/{NAME}/{folder}', sorted(glob(f'{folder}/*.*'))) for folder in SHARED_FOLDERS),
    ],
    install_requires=['numpy', 'numba', 'transforms3d', 'pyyaml', 'pillow'],
    extras_require={'tools': ['rosbags>=0.11,<0.12', 'lz4', 'matplotlib', 'tqdm'], 'test': ['pytest']},
    entry_points={
        'console_scripts': [
            f'pfloc = {NAME}.cli.main:main',
            f'amcl = {NAME}.ros.node:main',
            f'pfloc_simulator = {NAME}.ros.tools.simulator_node:main',
            f'pfloc_bag_player = {NAME}.ros.tools.bag_player:main',
        ]
    },
)
