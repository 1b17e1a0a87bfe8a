# python -m rl_zoo3.train --algo ppo --env mrsa/Code-v0 --gym-packages mrsa_gym \
#     --conf-file examples/rl_zoo.yml
# A stock policy reads all relays' rows, so the result is centralised.
mrsa/Code-v0: &defaults
  policy: MlpPolicy
  n_timesteps: 1000000
  n_envs: 16
  n_steps: 256
  batch_size: 1024
  n_epochs: 4
  learning_rate: lin_0.002
  gamma: 0.98
  gae_lambda: 0.9
  ent_coef: 0.01

mrsa/Forward-v0: *defaults
mrsa/Frame-v0: *defaults

mrsa/Priced-v0:
  <<: *defaults
  gamma: 0.0
