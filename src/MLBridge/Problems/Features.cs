namespace MLBridge.Problems;

/// <summary>What a problem has beyond the free, overdamped bridge between two potentials.</summary>
[Flags]
internal enum Features
{
    None = 0,
    Reference = 1 << 0,
    StateCost = 1 << 1,
    AxisConstants = 1 << 2,
    Periods = 1 << 3,
    SoftEnd = 1 << 4,
    Inertia = 1 << 5,
    EntropyProduction = 1 << 6,
    Regularisation = 1 << 7,
    Knobs = 1 << 8,
    InitialSamples = 1 << 9,
    FinalSamples = 1 << 10,
    CentredParticles = 1 << 11,

    /// <summary>A dynamics or an objective that says no more of itself than how paths step and what they pay.</summary>
    Custom = 1 << 12,
    Temperature = 1 << 13,
    Force = 1 << 14,

    Fields = Reference | StateCost,
    Landscape = Fields | AxisConstants | Periods,
    Dissipation = EntropyProduction | Regularisation,
    Samples = InitialSamples | FinalSamples,
    Surroundings = Temperature | Force,
}

/// <summary>How messages and the manual name <see cref="Features"/>.</summary>
internal static class FeatureNames
{
    private static readonly (Features Feature, string Name)[] All =
    [
        (Features.Reference, "'objective.reference'"),
        (Features.StateCost, "'objective.state_cost'"),
        (Features.AxisConstants, "a 'mobility', 'mass' or 'tau' for each coordinate"),
        (Features.Periods, "'period'"),
        (Features.Temperature, "a 'beta' that changes"),
        (Features.Force, "'dynamics.force'"),
        (Features.SoftEnd, "'final.penalty'"),
        (Features.Inertia, "inertia"),
        (Features.EntropyProduction, "the least entropy production"),
        (Features.Regularisation, "'objective.regularisation'"),
        (Features.Knobs, "'controls'"),
        (Features.InitialSamples, "'initial.samples'"),
        (Features.FinalSamples, "'final.samples'"),
        (Features.CentredParticles, "'particles.centred'"),
        (Features.Custom, "a custom dynamics or objective"),
    ];

    public static string[] Names(this Features features) =>
        [.. All.Where(entry => features.HasFlag(entry.Feature)).Select(entry => entry.Name)];

    public static bool HasAny(this Features features, Features some) => (features & some) != Features.None;

    public static Features If(this Features features, bool applies) => applies ? features : Features.None;

    /// <exception cref="InputException">There is any feature.</exception>
    public static void RefuseWith(this Features features, string other, string key)
    {
        if (features.Names() is [var first, ..])
        {
            throw new InputException($"{first} does not go with {other}. Remove one of them.", key);
        }
    }
}
