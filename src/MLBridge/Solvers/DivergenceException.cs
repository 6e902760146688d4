namespace MLBridge;

/// <summary>Training has broken down: its paths or its weights have run away, with smaller steps too.</summary>
public sealed class DivergenceException : Exception
{
    internal DivergenceException(int iteration, int retreats)
        : base(
            $"training diverged in iteration {iteration}, though it had gone back {retreats} times with smaller steps. "
                + "Lower the learning rate or the multiplier step, or take more steps."
        ) { }

    internal DivergenceException(string message, DivergenceException cause)
        : base(message, cause) { }
}
