import { sectorSize } from '../layout';
import { directoryEntry, type FatType, firstDataCluster, maxClusters } from './structures';

/** Where a volume's regions lie, in bytes from its start. */
export interface FatGeometry {
  type: FatType;
  clusterSize: number;
  clusterCount: number;
  fatOffset: number;
  fatSize: number;
  fatCount: number;
  /** The root folder's own region, which FAT32 lacks. */
  rootOffset: number;
  rootSize: number;
  dataOffset: number;
  size: number;
}

export function clusterOffset(geometry: FatGeometry, cluster: number): number {
  return geometry.dataOffset + (cluster - firstDataCluster) * geometry.clusterSize;
}

/** What a volume must hold. */
export interface Demand {
  rootEntries: number;
  /** The size of each file, and of each folder but the root. */
  sizes: number[];
}

type Shape = readonly [type: FatType, clusterSize: number];

const fatCount = 2;
const usualRootEntries = 512;
const maxSectors = 0xffffffff;
/** Drivers disagree on whether 4085 and 4086 clusters are FAT12 or FAT16, so neither count is used. */
const ambiguousCounts = 2;
const minClusters = { 12: 1, 16: maxClusters[12] + ambiguousCounts + 1, 32: maxClusters[16] + 1 } as const;

/** Best first: small clusters waste least, and FAT32 begins at 256 MiB. The rest serve a given type or size. */
const shapes: Shape[] = [
  [12, 512],
  ...[512, 1024, 2048, 4096].map((size): Shape => [16, size]),
  ...[4096, 2048, 1024, 512, 8192, 16384, 32768].map((size): Shape => [32, size]),
  ...[8192, 16384, 32768].map((size): Shape => [16, size]),
  ...[1024, 2048, 4096, 8192, 16384, 32768].map((size): Shape => [12, size]),
];

/** A volume with no more clusters than its content, or its type, needs. */
export function tightGeometry(demand: Demand, type?: FatType): FatGeometry | undefined {
  const fitting = shapesOf(type).flatMap((shape) => tight(shape, demand) ?? []);
  const full = fitting.find((geometry) => geometry.clusterCount - clustersNeeded(geometry, demand) <= ambiguousCounts);
  return full ?? fitting.toSorted((a, b) => a.size - b.size).at(0);
}

/** A volume that fills `size` bytes, or comes as near as the limits of its type allow. */
export function geometryWithin(size: number, demand: Demand, type?: FatType): FatGeometry | undefined {
  const fitting = shapesOf(type).flatMap((shape) => within(size, shape, demand) ?? []);
  return fitting.find((geometry) => geometry.size === size) ?? fitting.toSorted((a, b) => b.size - a.size).at(0);
}

function shapesOf(wanted?: FatType): Shape[] {
  return shapes.filter(([type]) => type === (wanted ?? type));
}

function clustersNeeded({ type, clusterSize }: Pick<FatGeometry, 'type' | 'clusterSize'>, demand: Demand): number {
  const root = type === 32 ? Math.ceil((Math.max(1, demand.rootEntries) * directoryEntry.size) / clusterSize) : 0;
  return demand.sizes.reduce((sum, size) => sum + Math.ceil(size / clusterSize), root);
}

function tight(shape: Shape, demand: Demand): FatGeometry | undefined {
  const [type, clusterSize] = shape;
  const count = Math.max(clustersNeeded({ type, clusterSize }, demand), minClusters[type]);
  const geometry = withClusters(count, shape, demand);
  return count <= maxClusters[type] && geometry.size <= maxSectors * sectorSize ? geometry : undefined;
}

function within(size: number, shape: Shape, demand: Demand): FatGeometry | undefined {
  const least = tight(shape, demand);
  if (!least || least.size > size) return undefined;
  let [low, high]: number[] = [least.clusterCount, maxClusters[least.type]];
  const limit = Math.min(size, maxSectors * sectorSize);
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (withClusters(middle, shape, demand).size <= limit) low = middle;
    else high = middle - 1;
  }
  const geometry = withClusters(low, shape, demand);
  if (low === maxClusters[least.type]) return geometry;
  // A reader counts clusters from the volume's size. One that the FATs have no entry for goes to the reserved sectors.
  const spare = Math.max(0, limit - geometry.size - geometry.clusterSize + sectorSize);
  return { ...withClusters(low, shape, demand, spare), size: limit };
}

function withClusters(clusterCount: number, [type, clusterSize]: Shape, demand: Demand, spare = 0): FatGeometry {
  const sectors = (bytes: number) => Math.ceil(bytes / sectorSize) * sectorSize;
  const fatOffset = (type === 32 ? 32 : 1) * sectorSize + spare;
  const fatSize = sectors(((clusterCount + firstDataCluster) * type) / 8);
  const rootOffset = fatOffset + fatCount * fatSize;
  const rootSize = type === 32 ? 0 : sectors(Math.max(demand.rootEntries, usualRootEntries) * directoryEntry.size);
  const dataOffset = rootOffset + rootSize;
  const size = dataOffset + clusterCount * clusterSize;
  return { type, clusterSize, clusterCount, fatOffset, fatSize, fatCount, rootOffset, rootSize, dataOffset, size };
}
