using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The multiplier's step λ += γ log(p_T/P_f), along the energy E alone. A network's errors, whatever their signs, leave
/// its paths' ends too hot, and matching cannot see that. So it is taught the end exp(−(1 + κ)E), and κ rises until the
/// ends that it reaches have the true end's median energy.
/// </summary>
internal sealed class EnergyMultiplier(Direction direction)
{
    /// <summary>The network takes a few iterations to follow, so a step goes only this share of the way.</summary>
    private const double StepShare = 0.3;

    /// <summary>
    /// κ times the energy's deviation stays below this, at which the weights leave 60% of the draws effective. A step
    /// answers to a miss of at most as many deviations.
    /// </summary>
    private const double LargestTilt = 0.7;

    /// <summary>κ itself stays below this, where the energy hardly varies, as within a box.</summary>
    private const double LargestCooling = 0.3;

    /// <summary>κ.</summary>
    public double Cooling { get; set; }

    private Walker Energies =>
        field ??= direction.Backend.Compile(
            args => Expr.FiniteOr(direction.To.Energy!(args[0]), float.MaxValue),
            direction.Dimension
        );

    /// <summary>Moves κ, and gives the draws resampled to stand for the colder end.</summary>
    /// <param name="goals">True draws of the end.</param>
    /// <param name="reached">The ends of the drift's paths.</param>
    /// <param name="plan">Gives γ.</param>
    public Tensor Step(Tensor goals, Tensor reached, IterationPlan plan)
    {
        Tensor wanted = Energies.Map(goals).to(float64, CPU).view(-1);
        double deviation = wanted.std().ToNumber();
        double miss = (Energies.Map(reached).median().ToNumber() - wanted.median().ToNumber()) / deviation;
        double change = StepShare * plan.MultiplierStep * Math.Clamp(miss, -LargestTilt, LargestTilt) / deviation;
        double limit = Math.Min(LargestTilt / deviation, LargestCooling);
        Cooling = double.IsFinite(change) ? Math.Clamp(Cooling + change, -limit, limit) : Cooling;

        Tensor picks = Resampling.Systematic(-Cooling * wanted, tensor(Seeds.Uniform(plan.Seed, 0), float64));
        return goals.index_select(0, picks.to(goals.device));
    }
}
