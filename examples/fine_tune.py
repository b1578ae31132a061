"""Pretrain on one study, and fine-tune on another that has few people."""

import jaxeeg

large = "simulated:subjects=6,sessions=1,levels=2,seconds=20"
small = "simulated:subjects=2,sessions=1,levels=2,seconds=20,seed=1"
network = {"method": "source-only:align=true", "model": "dense", "quiet": True}


def show(event):
    """A TensorBoard writer or a plot would take the same values."""
    if event["step"] % 100 == 0 and event["losses"]:
        print(f"step {event['step']}: {event['losses']['classification']:.3f}")


# fit filters causally unless told otherwise, and run does not.
pretrained = jaxeeg.fit(large, causal=False, steps=200, augment="noise", callback=show, **network)
tuned = jaxeeg.run(small, init_from=pretrained, steps=20, learning_rate=1e-4, **network)
print(tuned)

windows = jaxeeg.load_windows(small, subjects="S01")
print("Features for a probe or a t-SNE:", tuned.restore(0).features(windows).shape)
