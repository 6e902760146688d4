namespace MLBridge.Evaluation;

/// <summary>A way to look for a miss of the final end. Checkpoints keep the numbers, so new ones go last.</summary>
internal enum Check
{
    /// <summary>The L1 distance of the density that the Fokker–Planck equation carries to the horizon.</summary>
    Grid,

    /// <summary>Training's own last measure, where no other can be had.</summary>
    Training,

    /// <summary>The L1 distance over cells of position and momentum.</summary>
    Cells,

    /// <summary>The Kolmogorov–Smirnov distance from all rows, along the standard projections.</summary>
    AllRows,

    /// <summary>The same, for paths from the held-out rows and against the held-out rows.</summary>
    HeldOutRows,

    /// <summary>The same, along the directions in which the final rows are least Gaussian.</summary>
    NonGaussianDirections,

    /// <summary>The difference between the shares of paths and of rows in an interval of some projection.</summary>
    Interval,

    /// <summary>The excess share of paths that end far from every row. Only older checkpoints hold it.</summary>
    EmptySpace,

    /// <summary>The L1 distance that Fisher's discriminant can prove. Only older checkpoints hold it.</summary>
    Classifier,

    /// <summary>
    /// The Kolmogorov–Smirnov distance of the final energy, and of the distances of pairs of particles.
    /// </summary>
    Energy,

    /// <summary>The share of the cost that lies above the optimum.</summary>
    Optimality,

    /// <summary>The share of the dissipated work that other values of the knobs would save.</summary>
    Savings,

    /// <summary>The change of the knobs' objective when the time steps are halved, as such a share.</summary>
    TimeSteps,

    /// <summary>The share that is still promised by courses which are too stiff for the time steps.</summary>
    Stiffness,

    /// <summary>The share of the mass that is in the wrong place on the way.</summary>
    Routes,

    /// <summary>The share of the cost that a shift of all paths to another route would save.</summary>
    Detour,

    /// <summary>The excess share of paths in a region that a classifier has learnt from other paths and rows.</summary>
    Classifiers,

    /// <summary>The share of the cost that is paid for following the noise of the training rows.</summary>
    Memorising,

    /// <summary>The share of the entropy production that lies above that of the flow which is meant.</summary>
    Dissipation,

    /// <summary>The change of a cycle's work or heat when it settles twice as long, as a share of the work.</summary>
    Settling,

    /// <summary>The Kolmogorov–Smirnov distance from the final end that knobs must reach.</summary>
    Arrival,
}

/// <summary>What one check saw.</summary>
/// <param name="Check">The check.</param>
/// <param name="Seen">The miss, noise included; infinite if paths ran away.</param>
/// <param name="Allowed">The tolerance, in this check's measure.</param>
/// <param name="Noise">What a good fit may show beyond the tolerance.</param>
/// <param name="WidestNoise">What chance could explain at most, counting correlated rows and few starts.</param>
/// <param name="Column">The component of the state where it was seen, from 0; null if along no single one.</param>
internal sealed record Finding(
    Check Check,
    double Seen,
    double Allowed,
    double Noise,
    double WidestNoise,
    int? Column = null
)
{
    /// <summary>What plots and TensorBoard call its check.</summary>
    public string Name =>
        Check switch
        {
            Check.Grid => "grid_l1",
            Check.Cells => "joint_l1",
            Check.AllRows => "ks",
            Check.HeldOutRows => "held_out_ks",
            Check.NonGaussianDirections => "non_gaussian_ks",
            Check.Classifier => "classifier_l1",
            Check.Energy => "energy_ks",
            _ => Platform.OptionRanges.Key(Check.ToString()),
        };

    /// <summary>Whether it compares the paths' ends with rows of the final end, or with draws from it.</summary>
    public bool IsBySamples => Check is (>= Check.AllRows and <= Check.Energy) or Check.Classifiers;

    /// <summary>Whether it concerns where the paths end, and not what they pay on the way.</summary>
    public bool IsOfEnd => IsBySamples || Check is Check.Grid or Check.Training or Check.Cells;

    /// <summary>Whether it shows no miss.</summary>
    public bool IsClear => Seen <= Allowed + Noise;

    /// <summary>Whether it proves a miss. A finding that is neither clear nor failed leaves the matter open.</summary>
    public bool HasFailed => !(Seen <= SmallestVisibleMiss);

    public double SmallestVisibleMiss => Allowed + WidestNoise;

    /// <summary>The miss in units of what is clear, by which findings of different checks compare.</summary>
    public double Severity => Seen / (Allowed + Noise);
}
