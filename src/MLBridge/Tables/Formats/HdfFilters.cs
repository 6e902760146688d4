using System.Reflection;
using PureHDF;
using PureHDF.Filters;

namespace MLBridge.Tables;

/// <summary>
/// The filters that PureHDF 2.2 lacks or gets wrong. A chunk has a mask of the filters that were skipped when it was
/// written, and the library lays each bit to the filter before the right one. So it calls a filter that was skipped,
/// and skips the one before that.
/// </summary>
internal static class HdfFilters
{
    /// <summary>The array that this thread is reading, of which the library tells a filter nothing.</summary>
    [ThreadStatic]
    private static IH5Dataset? current;

    public static void Register()
    {
        H5Filter.Register(new OptionalShuffle());
        H5Filter.Register(new OptionalLzf());
    }

    /// <summary>Every read of an array's values must go through this.</summary>
    public static T Reading<T>(IH5Dataset array, Func<T> read)
    {
        current = array;
        try
        {
            return read();
        }
        finally
        {
            current = null;
        }
    }

    /// <summary>The parameters of an array's shuffle, if it has one. The library keeps them to itself.</summary>
    private static uint[] ShuffleParameters(IH5Dataset array)
    {
        const BindingFlags Any = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic;
        static object Get(object owner, string name) => owner.GetType().GetProperty(name, Any)!.GetValue(owner)!;
        var filters = (Array)Get(Get(array, "InternalFilterPipeline"), "FilterDescriptions");
        object? shuffle = filters
            .Cast<object>()
            .FirstOrDefault(one => (ushort)Get(one, "Identifier") == ShuffleFilter.Id);
        return shuffle is null ? [] : (uint[])Get(shuffle, "ClientData");
    }

    private abstract class ReadingFilter(ushort id, string name) : IH5Filter
    {
        public ushort FilterId => id;

        public string Name => name;

        public abstract Memory<byte> Filter(FilterInfo info);

        public virtual uint[] GetParameters(
            uint[] chunkDimensions,
            uint typeSize,
            Dictionary<string, object>? options
        ) => throw new NotSupportedException($"MLBridge does not write with the filter {name}.");
    }

    /// <summary>Before version 2, HDF5 gives the shuffle of strings no parameters, and then skips it.</summary>
    private sealed class OptionalShuffle() : ReadingFilter(ShuffleFilter.Id, "shuffle")
    {
        private readonly ShuffleFilter shuffle = new();

        // The buffer may be a borrowed one.
        public override Memory<byte> Filter(FilterInfo info) =>
            info.Parameters is [] ? info.Buffer.ToArray() : shuffle.Filter(info);

        // Filters are registered for the whole process, in which others may write files.
        public override uint[] GetParameters(
            uint[] chunkDimensions,
            uint typeSize,
            Dictionary<string, object>? options
        ) => shuffle.GetParameters(chunkDimensions, typeSize, options);
    }

    /// <summary>h5py skips LZF for a chunk that it would not shorten, and the library then skips any shuffle.</summary>
    private sealed class OptionalLzf() : ReadingFilter(Id, "lzf")
    {
        private const ushort Id = 32000;

        public override Memory<byte> Filter(FilterInfo info)
        {
            byte[] chunk = new byte[info.ChunkSize];
            if (Lzf.TryUnpack(info.Buffer.Span, chunk))
            {
                return chunk;
            }

            return info.Buffer.Length == info.ChunkSize
                ? new OptionalShuffle().Filter(info with { Parameters = ShuffleParameters(current!) })
                : throw new InvalidDataException("a chunk that is packed with LZF does not unpack");
        }
    }
}
