# @package _global_
include: [figure1, figure2, figure3]
