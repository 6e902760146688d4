namespace MLBridge;

/// <summary>Training has broken down: its paths or its weights have run away.</summary>
public sealed class DivergenceException : Exception
{
    internal DivergenceException(int iteration)
        : base($"training diverged in iteration {iteration}. Lower the learning rate or the multiplier step, or take more steps.")
    {
    }
}
