namespace MLBridge.Evaluation;

/// <summary>The means of a driving, in standard units. One that is null is not defined, or not yet known.</summary>
/// <param name="Work">W.</param>
/// <param name="Heat">Q.</param>
internal sealed record MeanEnergies(Mean Work, Mean Heat)
{
    /// <summary>The entropy production, as <see cref="PathEnergies.Dissipation"/> defines it.</summary>
    public Mean? Dissipation { get; init; }

    /// <summary>∫β δQ, if the temperature changes.</summary>
    public Mean? ToBaths { get; init; }

    /// <summary>∫f∘dq, if the system has a force of its own. The work and the heat both include it.</summary>
    public Mean? ForceWork { get; init; }

    /// <summary>The bound of the dissipation by optimal transport.</summary>
    public Mean? Bound { get; init; }

    /// <summary>From the work. Where there is a ΔF, the dissipation follows, with the error of both.</summary>
    public static MeanEnergies OfWork(Driving driving, Mean work, Mean heat) =>
        new(work, heat)
        {
            Dissipation = driving.FreeEnergyChange is { } change
                ? work.Plus(new Mean(-change, driving.NormaliserError, StepBias: 0))
                : null,
        };
}
