namespace MLBridge.Solvers;

/// <summary>The way in which a multiplier, and the guide that goes with it, are learnt.</summary>
internal interface IMultiplierStep
{
    /// <summary>The learners other than the drift's.</summary>
    IReadOnlyList<Learner> Learners { get; }

    /// <summary>Moves the multiplier, or says what it should fit, and walks the drift's paths.</summary>
    IterationResult Iterate(IterationPlan plan, Learner drift);
}
