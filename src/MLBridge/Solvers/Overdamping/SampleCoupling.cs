using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Couples weighted samples of the two ends by Sinkhorn iteration. The noise starts large and halves each round down to
/// its value, and each round absorbs the scalings into logarithms, so that cold problems neither stall nor underflow.
/// </summary>
internal sealed class SampleCoupling
{
    /// <summary>So few sweeps keep the scalings within the range of float64.</summary>
    private const int SweepsPerRound = 20;

    /// <summary>A warm start need not converge, and these rounds take about a second.</summary>
    private const int MostRounds = 150;

    /// <summary>
    /// The L1 distance of the coupling's marginal from the starts at which it stops: far below any tolerance.
    /// </summary>
    private const double Settled = 1e-5;

    /// <summary>
    /// Masses are kept above the exponential of this, where products of three are still normal numbers.
    /// </summary>
    private const double LeastLogMass = -200;

    private readonly Tensor plan;

    /// <param name="starts">Rows of the initial end.</param>
    /// <param name="startMasses">Their weights, which add up to 1.</param>
    /// <param name="ends">Rows of the final end.</param>
    /// <param name="endMasses">Their weights.</param>
    /// <param name="variance">σ².</param>
    public SampleCoupling(Tensor starts, Tensor startMasses, Tensor ends, Tensor endMasses, double variance)
    {
        Tensor gains = -(starts.to(float64).unsqueeze(1) - ends.to(float64)).square().sum(dim: 2) / 2;
        Tensor potential = zeros_like(endMasses);
        StartRemainder = zeros_like(startMasses);
        EndRemainder = zeros_like(endMasses);
        plan = empty_like(gains);
        for (int round = 0; round < MostRounds; round++)
        {
            using var scope = NewDisposeScope();
            double noise = Math.Max(variance, Math.Pow(0.5, round));
            StartRemainder.copy_((((gains + potential) / noise) + endMasses.log()).logsumexp(1));
            Tensor logs = (gains / noise) + (startMasses.log() - StartRemainder).unsqueeze(1);
            EndRemainder.copy_(logs.logsumexp(0));
            plan.copy_((logs - EndRemainder + endMasses.log()).clamp_min(LeastLogMass).exp());
            if (noise == variance && (plan.sum(dim: 1) - startMasses).abs().sum().item<double>() < Settled)
            {
                break;
            }

            Tensor scaling = ones_like(endMasses);
            for (int sweep = 0; sweep < SweepsPerRound; sweep++)
            {
                scaling = endMasses / plan.t().mv(startMasses / plan.mv(scaling));
            }

            potential.copy_(noise * (scaling.log() - EndRemainder));
        }
    }

    /// <summary>log φ at time 0 at each start, up to a constant.</summary>
    public Tensor StartRemainder { get; }

    /// <summary>log φ̂ at the horizon at each end, up to a constant.</summary>
    public Tensor EndRemainder { get; }

    /// <summary>The row numbers of coupled starts and ends, at evenly spaced quantiles of the coupling.</summary>
    public (Tensor Starts, Tensor Ends) Pairs(int count)
    {
        Tensor cumulative = plan.flatten().cumsum(0);
        Tensor quantiles = (arange(count, float64, plan.device) + 0.5) / count * cumulative[-1];
        Tensor cells = searchsorted(cumulative, quantiles);
        return (cells.div(plan.shape[1], RoundingMode.floor), cells.remainder(plan.shape[1]));
    }
}
