using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Draws from the ends of an underdamped problem. Drawing is dear, so all iterations share one pool.</summary>
internal sealed class EndDraws
{
    private readonly Setting setting;
    private readonly Backend backend;
    private readonly int poolSize;
    private readonly Lazy<Tensor> starts;

    public EndDraws(Setting setting)
    {
        this.setting = setting;
        backend = setting.Backend;
        poolSize = NewtonBudget.Of(setting).PoolSize;
        starts = new(() => setting.Initial.Draw(poolSize, backend.Seed("starts")).DetachFromDisposeScope());
    }

    /// <summary>Initial positions: a run of rows from the pool, which is in a random order.</summary>
    public Tensor Starts(int count, ulong seed)
    {
        Tensor rows = arange(count, device: backend.Device) + Seeds.Index(seed, -1, poolSize);
        return starts.Value.index_select(0, rows.remainder(poolSize));
    }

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
