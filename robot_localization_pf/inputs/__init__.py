"""From messages to estimates: transforms, odometry, time order, and what is wrong with them."""
