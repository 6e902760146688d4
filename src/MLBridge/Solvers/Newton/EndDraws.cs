using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Draws from the ends of an underdamped problem. Drawing is dear, so all iterations share one pool.</summary>
internal sealed class EndDraws
{
    private readonly Setting setting;
    private readonly Backend backend;
    private readonly int poolSize;
    private readonly DrawPool starts;

    public EndDraws(Setting setting)
    {
        this.setting = setting;
        backend = setting.Backend;
        poolSize = NewtonBudget.Of(setting).PoolSize;
        starts = new DrawPool(setting.Initial, backend, "starts", poolSize);
    }

    public Tensor Starts(int count, ulong seed) => starts.Draw(count, seed);

    /// <summary>A pool of final positions and momenta, which belongs to no dispose scope.</summary>
    public Tensor FinalStates()
    {
        Tensor positions = setting.Final.Draw(poolSize, backend.Seed("ends"));
        return WithMomenta(positions, backend.Seed("momenta")).DetachFromDisposeScope();
    }

    /// <summary>Positions with Maxwellian momenta beside them.</summary>
    public Tensor WithMomenta(Tensor positions, ulong seed) =>
        cat([positions, backend.Place(Totals.Normals(seed, positions.shape))], 1);
}
