function wait_probability = queueing_wait(lambda, mu, servers)
  wait_probability = erlangc(lambda / mu, servers);
end
