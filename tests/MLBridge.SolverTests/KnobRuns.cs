namespace MLBridge.Tests.Solvers;

/// <summary>A bead in a trap, and a short training, for the tests of knobs.</summary>
internal static class KnobRuns
{
    public const double Beta = 1.7;
    public const double Mobility = 0.6;
    public const double Horizon = 1.3;
    public const double Stiffness = 3;
    public const double Distance = 1.5;
    public const string Trap = "3 * (q - c)^2 / 2";
    public const int ReportPaths = 1 << 16;

    public static readonly Overdamped Bath = new(Beta, Mobility);
    public static readonly Knob Centre = new("c", 0, Distance);
    public static readonly ComputeOptions OneThread = new() { Threads = 1 };
    public static readonly TrainingOptions Brief = new()
    {
        Paths = 4096,
        Refinements = 0,
        WarmStart = false,
        Phases = [new() { MultiplierStep = 1, Iterations = 2 }, new() { Decay = 0.3, Iterations = 4 }],
    };

    /// <summary>Schmiedl and Seifert (2007).</summary>
    public static double LeastDragWork => Stiffness * Distance * Distance / (2 + (Stiffness * Mobility * Horizon));

    public static Bridge Train(BridgeProblem problem) => Bridge.Train(problem, Brief, OneThread);

    /// <summary>Within four standard errors, and a fifth of the tolerance of training.</summary>
    public static void AssertFigure(double exact, BridgeReport report, string key) =>
        Assert.Equal(exact, report.Numbers[key], (4 * report.Numbers[key + "_error"]) + (0.002 * Math.Abs(exact)));
}
