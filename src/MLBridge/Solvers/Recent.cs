namespace MLBridge.Solvers;

/// <summary>
/// Keeps the program compiled for the number of steps that was last asked for, which changes only at a refinement.
/// </summary>
internal sealed class Recent<T>(Func<int, T> make)
    where T : class
{
    private T? value;
    private int key;

    public T this[int steps] => value is not null && key == steps ? value : value = make(key = steps);
}
