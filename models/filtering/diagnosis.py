def summarise(engine, health):
    return [f"mismatch {health.episodes}"] if health.episodes else []
