using static System.FormattableString;

namespace MLBridge.Tests.Solvers;

/// <summary>
/// The closed-form bridge between two Gaussians over motion in the potential kq²/2, in one coordinate.
/// </summary>
internal sealed record OrnsteinUhlenbeckBridge(double Mobility, double Stiffness, double From, double To)
{
    public const double Beta = 1.6;
    public const double Horizon = 0.7;

    public const double InitialVariance = 0.3;
    public const double FinalVariance = 0.18;

    /// <summary>The divergence of the coupling of the ends from the reference's.</summary>
    public double Cost
    {
        get
        {
            double kept = Kept(Horizon);
            double ofSpread = FinalVariance - (2 * kept * Covariance) + (kept * kept * InitialVariance);
            double meanSquare = ofSpread + Math.Pow(To - (kept * From), 2);
            return (Math.Log(Spread(Horizon) / Remainder) - 1 + (meanSquare / Spread(Horizon))) / 2;
        }
    }

    /// <summary>Between a path's two ends.</summary>
    private double Covariance
    {
        get
        {
            double noise = Spread(Horizon) / Kept(Horizon);
            return (Math.Sqrt((4 * InitialVariance * FinalVariance) + (noise * noise)) - noise) / 2;
        }
    }

    /// <summary>The variance of a path's end, given its start.</summary>
    private double Remainder => FinalVariance - (Covariance * Covariance / InitialVariance);

    /// <summary>Independent coordinates as one problem. Each is a formula in q, such as <c>q1</c>.</summary>
    public static BridgeProblem Together(OrnsteinUhlenbeckBridge[] parts, Func<int, string> coordinate)
    {
        string Sum(Func<OrnsteinUhlenbeckBridge, (double Stiffness, double Centre)> well) =>
            string.Join(
                " + ",
                parts
                    .Select(well)
                    .Select((each, i) => Invariant($"{each.Stiffness / 2} * ({coordinate(i)} - ({each.Centre}))^2"))
            );
        return new BridgeProblem(
            Overdamped.WithMobilities(Beta, Array.ConvertAll(parts, part => part.Mobility)),
            Horizon,
            End.Boltzmann(Sum(part => (1 / (Beta * InitialVariance), part.From))),
            End.Boltzmann(Sum(part => (1 / (Beta * FinalVariance), part.To))),
            parts.Length
        ).WithReference(ScalarField.FromFormula(Sum(part => (part.Stiffness, 0))));
    }

    /// <summary>The force that is added to the reference's.</summary>
    public double AddedForce(double time, double position)
    {
        double curvature = (1 / Remainder) - (1 / Spread(Horizon));
        double slope = (To / Remainder) - (Kept(Horizon) * From / Spread(Horizon));
        double kept = Kept(Horizon - time);
        return 2 / Beta * kept * ((curvature * kept * position) - slope) / (1 + (curvature * Spread(Horizon - time)));
    }

    private double Kept(double time) => Math.Exp(-Mobility * Stiffness * time);

    private double Spread(double time) => (1 - Kept(2 * time)) / (Beta * Stiffness);
}
